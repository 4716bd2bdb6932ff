# recipe=auto tries a law, a map, a generating function and neural shears; other recipes take symlocsymp.
name: auto
terms: null # further terms that a law may use, such as ['exp(x - y)']
equations: null # rates that you know, such as {x: v, v: -g*sin(x) + ...}; other names are constants
constants: null # values for them to start from, such as {g: 10}
pairs: null # the conjugate variables of a generating function, such as [[q1,p1],[q2,p2]]
friction: null # true or false; null: only if the data clearly reject volume
density: null # likewise

# Any of these leaves only the neural shears.
K: null
m: null
activation: null
reversor: null
