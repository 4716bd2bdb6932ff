"""What the tests of systems, evaluation and reports share."""

from copy import deepcopy
from functools import cache
from types import SimpleNamespace

import numpy as np
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from locsymp.defaults import CONF
from locsymp.systems import build_system, sample

BUILT_IN = sorted({path.stem for path in (CONF / "system").glob("*.yaml")} - {"ode", "file"})


@cache
def configure(*overrides):
    with initialize_config_dir(str(CONF), version_base=None):
        return OmegaConf.to_container(compose("config", list(overrides)), resolve=True)


def prepare(*overrides, folders=()):
    config = deepcopy(configure(*overrides))
    system = build_system(config, folders)
    return config, system, sample(system, config)


class ClosedForm:
    """Stands in for a model whose states are `solution(start, time)`, so that its errors are known."""

    network = SimpleNamespace(takes_step=True)

    def __init__(self, solution, tau=0.1):
        self.solution, self.tau = solution, tau

    def follow(self, start, steps):
        return np.array([self.solution(start, time) for time in np.append(0, np.cumsum(steps))])

    def rollout(self, start, steps):
        return self.follow(start, np.full(steps, self.tau))


def rotation(rate=1.0, growth=0.0):
    """The flow of the harmonic oscillator, at another rate and on a spiral."""

    def solution(start, time):
        turned = (start @ [1, 1j]) * np.exp((growth - 1j * rate) * time)
        return np.stack([turned.real, turned.imag], axis=-1)

    return solution
