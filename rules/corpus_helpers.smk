CORPUS = f"{RESULTS}/corpus"
CORPUS_DATA = ROOT / "src" / "phye2e" / "corpus" / "data"
LLM = config["corpus"]["llm"]


def llm_formulas(stage):
    """A stage's unit-consistent formulas: those made here, or those that the package ships."""
    if LLM["formulas"] == "released":
        return CORPUS_DATA / f"stage{stage}.jsonl.gz"
    return f"{CORPUS}/stage{stage}/formulas.jsonl.gz"


def llm_funnels():
    if LLM["formulas"] == "released":
        return [CORPUS_DATA / "funnel.csv"]
    return [f"{CORPUS}/stage{stage}/funnel.csv" for stage in (1, 2)]


def stage_settings(wildcards, part):
    return LLM[f"stage{wildcards.stage}"][part]


def earlier_model(wildcards):
    """Stage two goes on from stage one's model; stage one starts from the pretrained one."""
    return f"{CORPUS}/stage1/model" if wildcards.stage == "2" else model_folder(LLM["model"])


def model_folder(name):
    """A model that is a folder already, or the download of one that is a name on the hub."""
    return name if Path(name).is_dir() else f"{RESULTS}/downloads/models/{name}"


def sample_shards(wildcards):
    shards = range(LLM[f"stage{wildcards.stage}"]["shards"])
    return [f"{CORPUS}/stage{wildcards.stage}/samples/{shard}.txt" for shard in shards]


def shard_seed(wildcards):
    return (10 * SEED + int(wildcards.stage)) * 10_000 + int(wildcards.shard)
