"""The force v × B(x) of a magnetic field or a turning frame, alone or beside a potential.

B is the curl of a vector potential, so has no divergence. About an axis n, with ξ = n × x, it is
curl(g ξ) + f ξ = ∇g × ξ + 2 g n + f ξ, for functions g and f of R and z. In a plane it is any function.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from locsymp.formulas.formula import ONE, ZERO, number
from locsymp.search.methods.law.fields.form import Form, Layers, Motion, cross, together
from locsymp.search.methods.law.fields.symmetry import Axis, axis, spatial
from locsymp.search.terms.term import Term, Vector, Waves


def forms(motion: Motion) -> Iterator[Form]:
    if not motion.is_cartesian or len(motion.x) > 3:
        return
    if len(motion.x) == 3:
        found = axis(motion, with_flux=True)
        axial, electric = _axial(motion, found), motion.gradient(found.coordinates(motion))
        yield Form("a magnetic field about an axis", axial)
        yield Form("a magnetic field and a potential about an axis", together(axial, electric))
        general = _curl(motion)
    else:
        general = _along(motion, motion.coordinates, (ZERO, ZERO, ONE))
    yield Form("a magnetic field", general)
    yield Form("a magnetic field and a potential", together(general, motion.gradient(motion.coordinates)))


def _force(motion: Motion, waves: Waves, fields: Sequence[Vector]) -> list[Term]:
    """Of B = Σ output × field."""
    mixing = list(zip(*(cross(spatial(motion.v), each) for each in fields), strict=True))
    return [motion.force(waves, motion.velocities, mixing[: len(motion.v)], is_rotation=True)]


def _along(motion: Motion, arguments: Vector, field: Vector) -> Layers:
    return lambda size, frequency: _force(
        motion,
        Waves.of(*(layer := motion.neurons(arguments, size, frequency)), np.ones(len(layer[2]))),
        [field],
    )


def _curl(motion: Motion) -> Layers:
    """A plane wave's curl lies across its direction of travel."""
    arguments = motion.coordinates
    slopes = [[motion.slope(each, x) for x in motion.positions] for each in arguments]
    to_space = np.array([[each.detail for each in row] for row in slopes])

    def layers(size: int, frequency: float) -> list[Term]:
        own, frequencies, phases = motion.neurons(arguments, size, frequency)
        potentials = np.random.default_rng(motion.task.seed + 1).normal(size=(len(phases), 3))
        curls = np.cross(frequencies[:, : len(arguments)] @ to_space, potentials)
        return _force(
            motion,
            Waves.of(own, frequencies, phases, curls),
            [tuple(map(number, each)) for each in np.eye(3)],
        )

    return layers


def _axial(motion: Motion, found: Axis) -> Layers:
    arguments, around = found.coordinates(motion), found.around
    fields = [cross([motion.slope(each, x) for x in motion.positions], around) for each in arguments]
    fields.append(tuple(map(number, 2 * found.direction)))

    def poloidal(size: int, frequency: float) -> list[Term]:
        own, frequencies, phases = motion.neurons(arguments, size, frequency)
        amplitudes = np.zeros((2, len(phases), len(fields)))  # the cosines of ∇g, and the sines of g
        amplitudes[0, :, :-1], amplitudes[1, :, -1] = frequencies[:, : len(arguments)], 1
        return _force(
            motion, Waves.of(own, frequencies, np.array([phases + np.pi / 2, phases]), amplitudes), fields
        )

    return together(poloidal, _along(motion, arguments, around))
