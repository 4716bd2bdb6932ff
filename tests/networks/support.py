"""Networks with random sizes and weights."""

import numpy as np
import torch
from hypothesis import strategies as st
from torch.nn.utils import parameters_to_vector

from locsymp.data.scaling import Scaling
from locsymp.models.model import Model
from locsymp.networks.catalogue import NETWORKS, build, settings_of
from locsymp.networks.layers import ACTIVATIONS
from tests.models.plans import DRIVE, KINDS, Driven, composition

COMPILED = ["locsymp", "symlocsymp", "oblique", "vpnn"]


def declaring(prop):
    kinds = NETWORKS | {name: composition(name).network for name in KINDS}
    return [name for name, kind in kinds.items() if getattr(kind, prop)]


def randomised(name, seed=0, spread=0.4, **settings):
    if name in KINDS:
        return composition(name, seed)
    network, rng = build(name, settings, seed), np.random.default_rng(seed)
    with torch.no_grad():
        for weight in network.parameters():
            weight.copy_(torch.tensor(spread * rng.standard_normal(weight.shape)))
    return network


CONDITIONED = [name for name in NETWORKS if "conditions" in settings_of(name)]


def driven(name, seed=0, **settings):
    """A model with a smooth input, a held one and a period, in odd units."""
    network = randomised(name, seed, n=4, conditions=DRIVE.condition_count, **settings)
    scaling = Scaling(np.zeros(4), np.array([2, 2, 0.7, 0.7]), 1.3)
    return Model(network, scaling, 0.3, "abcd", drive=DRIVE).requires_grad_(False)


@st.composite
def networks(draw, name, **fixed):
    if name in KINDS:
        seed = draw(st.integers(0, 1000))
        return composition(name, seed, True, model=Driven) if draw(st.booleans()) else composition(name, seed)
    n = 2 * draw(st.integers(1, 3)) if NETWORKS[name].is_symplectic else draw(st.integers(2, 5))
    signs = st.lists(st.sampled_from([1, -1]), min_size=n, max_size=n).filter(lambda each: -1 in each)
    choices = {
        "K": st.integers(1, 2),
        "L": st.integers(1, 4),
        "l": st.integers(1, 2),
        "m": st.integers(1, 11),
        "s": st.integers(1, n - 1),
        "activation": st.sampled_from(list(ACTIVATIONS)),
        "angles": st.lists(st.integers(0, n - 1), unique=True, max_size=2).map(sorted),
        "reversor": signs if fixed.pop("reversible", False) else st.none() | signs,
    }
    settings = {key: draw(choices[key]) for key in settings_of(name) if key in choices}
    return randomised(name, draw(st.integers(0, 1000)), n=n, **settings | fixed)


def flat(network):
    return parameters_to_vector(network.parameters()).detach().numpy()


def states(network, count=3):
    return np.random.default_rng(1).standard_normal((count, network.n))


def step_for(network):
    return 0.3 if network.takes_step else network.tau or 1.0
