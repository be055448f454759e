"""The five studies, by name."""

from phye2e.cases.studies import emission, lunar_tide, plasma, rotation, sunspot

STUDIES = {
    module.STUDY.name: module.STUDY for module in (sunspot, plasma, rotation, emission, lunar_tide)
}
