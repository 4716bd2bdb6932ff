# A few terms from a dictionary, with neurons for what they leave over; see docs/models.md.
name: law
terms: null # further terms to choose from, such as ['exp(x - y)']
friction: null # true or false; null: only if the data clearly reject volume
density: null # likewise
