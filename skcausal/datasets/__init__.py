"""Real tables that come with the package, and simulators with a known graph."""

from ._experiments import make_experiments
from ._holzinger_swineford import load_holzinger_swineford
from ._light_tunnel import load_light_tunnel
from ._lingam import make_lingam
from ._modular import load_fmri_regions, make_modular, stack_subjects
from ._old_faithful import load_old_faithful
from ._political_democracy import load_political_democracy
from ._sachs import load_sachs
from ._series import make_series
from ._stable import make_stable_network
from ._twins import load_twins

__all__ = [
    "load_fmri_regions",
    "load_holzinger_swineford",
    "load_light_tunnel",
    "load_old_faithful",
    "load_political_democracy",
    "load_sachs",
    "load_twins",
    "make_experiments",
    "make_lingam",
    "make_modular",
    "make_series",
    "make_stable_network",
    "stack_subjects",
]
