# A map far from the identity, such as a Poincaré section; see docs/maps.md.
name: map
terms: null # further terms that a kick may use
pairs: null # the conjugate variables; null finds them
friction: null # true or false; null: only if the data clearly reject volume
density: null # likewise
