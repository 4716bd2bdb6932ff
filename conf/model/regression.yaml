# A baseline: the matrix that maps starts to ends best, solved for directly.
name: regression
