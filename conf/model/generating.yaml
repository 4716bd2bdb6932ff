# An exactly symplectic step from a generating function; see docs/models.md.
name: generating
pairs: null # the conjugate variables, such as [[q1,p1],[q2,p2]]; null finds them
friction: null # true or false; null: only if the data clearly reject volume
density: null # likewise
