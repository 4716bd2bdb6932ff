# A few terms from a dictionary, with neurons for what they leave over; see docs/models.md.
name: law
terms: null # further terms to choose from, such as ['exp(x - y)']
equations: null # rates that you know, such as {x: v, v: -g*sin(x) + ...}; other names are constants
constants: null # values for them to start from, such as {g: 10}
friction: null # true or false; null: only if the data clearly reject volume
density: null # likewise
