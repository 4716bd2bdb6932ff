"""model=law: equations of a few terms, by sparse regression and the likelihood; else neurons."""
