# recipe=auto tries oblique and symlocsymp and lets validation decide; recipe=paper takes symlocsymp.
name: auto
K: null
m: null
activation: null
reversor: null
