# The default size: every stage runs, small, on two cores. README.md explains each key.
# smoke.yaml, release.yaml and paper.yaml hold only what they change.

results: results
seed: 0

# auto: the folder that data_dir or PHYE2E_DATA names, and the embedded data if neither is set.
data_source: auto
data_dir: null

download:
  cache: null
  silso_url: https://www.sidc.be/SILSO/DATA/SN_m_tot_V2.0.csv
  silso_sha256: null
  figshare_url: https://api.figshare.com/v2/articles/29615831/versions/1
