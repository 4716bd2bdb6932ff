"""recipe=auto: candidates trained in stages, and judged by their rollouts."""
