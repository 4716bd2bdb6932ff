"""The text formats of single fields. Each is a reader, and a line in `FORMATS`."""

from locsymp.data.formats.fields import atoms, orbits, tfs
from locsymp.data.formats.fields.records import Reader

# What messages call each, a pattern that the first 64 KiB of its files hold, and its reader.
FORMATS: dict[str, tuple[bytes, Reader]] = {
    "a LAMMPS dump": (rb"\A\s*ITEM: ", atoms.lammps),
    "xyz": (rb"\A *[1-9]\d* *\n.*\n[ \t]*\w+([ \t]+[-+]?[\d.]\S*){2}", atoms.xyz),
    "an ephemeris of JPL Horizons": (rb"(?m)^\$\$SOE", orbits.horizons),
    "a CCSDS OEM": (rb"(?m)^ *CCSDS_OEM_VERS", orbits.oem),
    "SP3": (rb"\A\s*#[a-d ][PV ]\d{4} .*\n##", orbits.sp3),
    "TFS": (rb"(?m)^ *\*[ \t].*\n *\$[ \t]+%", tfs.tfs),
}
