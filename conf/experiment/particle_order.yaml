# @package _global_
# The charged particle over 8 orders of its variables. The paper's text does not list its own.
# Modules couple neighbours, and no two of these have the same three pairs of neighbours.
defaults:
  - override /system: charged_particle
  - override /recipe: paper

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      model: symlocsymp
      data.order: "[y1,y2,p1,p2],[y1,p1,y2,p2],[y1,p2,y2,p1],[y2,y1,p1,p2],[p1,y1,y2,p2],[p1,p2,y1,y2],[p2,y1,p1,y2],[y2,p2,p1,y1]"
      seed: range(20)
