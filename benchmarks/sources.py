"""Data that may not be bundled. They are read from the folder given as `--data`."""

from pathlib import Path

# By the name of its subfolder or file: where a set is published, and the files that are read.
SOURCES = {
    "rivers/danube_events": "`danube` of the R package graphicalExtremes (Asadi, Davison and "
    "Engelke, 2015): data.csv with year and s1..s31; edges.csv with cause and effect",
    "tiers": "github.com/cmu-phil/example-causal-datasets, real/: a folder a table, with data.csv, "
    "and tiers.csv with variable and tier",
    "it_monitoring": "github.com/ckassaad/Case_Studies_of_Causal_Discovery_from_IT_Monitoring_"
    "Time_Series (Ait-Bachir et al., 2023): a folder a series, with data.csv and edges.csv",
    "cause_effect_pairs.csv": "webdav.tuebingen.mpg.de/cause-effect (Mooij et al., 2016): the "
    "first 51 pairs, at most 1,000 rows each, with the columns pair, cause and effect",
    "lavaan": "`bfi` of the R package psych, as bfi.csv",
    "ecoli_kao2004": "`Ecoli` of the R package plsgenomics (Kao et al., 2004): expression.csv, an "
    "array a row; timepoints.csv with time_min; connectivity.csv, a gene a row",
    "arabidopsis_wille2004": "data/Gene.rda of github.com/haodongucsb/edgeSelection (Wille et al., "
    "2004): mep13.csv, the 13 genes of the MEP pathway",
    "parole": "`alstyne` of github.com/rje42/ADMGs2 (van Alstyne and Gottfredson, 1978): "
    "counts.csv with success, person, drug, age, prior and freq, both samples pooled",
    "fmri_cni2019_aal116": "Training/sub-*/timeseries_aal.csv of github.com/mdschirmer/2019_CNI_"
    "TrainingRelease (Schirmer et al., 2021): sub-*.csv, one region a column",
}
_FOLDERS: list[Path] = []


def use_folder(folder: Path) -> None:
    _FOLDERS[:] = [folder]


def find(name: str) -> Path | None:
    """None, with a line on where to get the data, if they are not there."""
    for folder in _FOLDERS:
        if (folder / name).exists():
            return folder / name
    print(f"  {name} is not in --data, so it is left out. Source: {SOURCES[name]}")
    return None
