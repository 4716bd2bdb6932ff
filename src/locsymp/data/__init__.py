"""Trajectories, pairs of states, and the files they come from."""
