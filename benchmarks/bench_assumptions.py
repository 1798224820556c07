"""How often check_assumptions raises a false alarm, and how often a true one."""

from functools import partial

import known_models as known
import numpy as np
from measure import report

import skcausal
from skcausal.inspection import check_assumptions

N_SOUND, N_BROKEN = 200, 40
SIMULATORS: dict[str, known.Simulator] = {
    "HighDimLiNGAM": partial(known.linear, skcausal.HighDimLiNGAM()),
    "StableGraphical": partial(known.linear, skcausal.StableGraphical()),
    "SLIM": partial(known.linear, skcausal.SLIM(**known.SHORT)),
    "SLIM, factors": known.factors,
    "SNIM": known.curves,
    "CSLIM, DAG": known.series,
    "CSLIM, factors": known.smooth_factors,
    "GaussianDMG, path": partial(known.path, False),
    "GaussianDMG, one factor": partial(known.questionnaire, False),
    "ProbitDMG, path": partial(known.path, True),
    "ProbitDMG, one factor": partial(known.questionnaire, True),
    "LatentConnectivity": partial(known.modules, False),
    "LatentConnectivity, directed": partial(known.modules, True),
}


def alarm_rate(simulate: known.Simulator, broken: bool, n_sets: int) -> float:
    alarms = 0
    for seed in range(n_sets):
        case = simulate(np.random.default_rng([seed, 1]), broken)
        alarms += check_assumptions(*case, random_state=seed)["flagged"].drop("gaussian").any()
    return alarms / n_sets


def main() -> None:
    for name, simulate in SIMULATORS.items():
        sound, broken = alarm_rate(simulate, False, N_SOUND), alarm_rate(simulate, True, N_BROKEN)
        report(name, false_alarms=sound, true_alarms=broken)
