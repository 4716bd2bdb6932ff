"""A potential of the positions: m dv/dt = -∇V, about a centre, about an axis, or with no symmetry."""

from collections.abc import Iterator

from locsymp.search.methods.law.fields.form import Form, Motion, together
from locsymp.search.methods.law.fields.symmetry import axis, centred, masses
from locsymp.search.terms.variables import squared

MOST_POSITIONS = 6  # in more, a function with no structure needs more neurons than a fit can afford


def forms(motion: Motion) -> Iterator[Form]:
    count = len(motion.x)
    if not motion.is_cartesian or count > MOST_POSITIONS:
        return
    general = motion.gradient(motion.coordinates)
    if count <= 3:
        radius = motion.standardised([motion.softened(squared(centred(motion))).of("log")])
        yield Form("a potential about a centre", motion.gradient(radius), "symplectic")
    if count == 3:
        axial = motion.gradient(axis(motion).coordinates(motion))
        yield Form("a potential about an axis", axial, "symplectic")
        yield Form("a potential nearly about an axis", together(axial, general), "symplectic")
    yield Form("a potential", general, "symplectic")
    if not motion.task.data.vectors or count > 3:
        found, share = masses(motion, [[each**2 for each in motion.v]], [motion.coordinates])
        if share < 1:
            yield Form(
                "a potential with masses", motion.gradient(motion.coordinates, found.tolist()), "symplectic"
            )
