# @package _global_
# Your own data. Columns are given by name, or by their number in the file, counted from 0.
system:
  name: file
  paper:
    epochs: 200000
    learning_rate: 1e-2
    final_learning_rate: 1e-6
    activation: sigmoid
    m: 16
    K: { locsymp: 2, symlocsymp: 1 }

data:
  path: null # a file, a glob or a list of them

  # What the columns mean. null takes the obvious choice, or stops if there is none.
  time: null # the column of times
  tau: null # the time between rows, where no column holds times
  state: null # the columns of the state, such as [x,y,z]; null is every other column of numbers
  inputs: null # columns that drive the state and are not predicted, such as a control or a parameter
  hold: null # the inputs that keep their value until the next sample, or true or false for all; null decides by the data
  group: null # the column that says which trajectory a row belongs to
  bodies: null # many in one file are together one system, or separate trajectories; null is usual for the format
  vectors: null # groups of state columns that share a scale, such as [[x,y,z],[vx,vy,vz]]
  angles: null # periodic state columns
  angle_unit: null # radians or degrees; null is the unit in the header, or else radians
  period: null # the time after which a forcing repeats
  positions_only: null # true if the state holds positions without their velocities

  # Which rows are used.
  windows: null # stretches of time to keep, such as [[0,2.5],[7,9]]
  max_gap: null # states further apart in time are not paired; null follows the usual step
  bad_times: refuse # times that conflict or run backward: refuse, drop, split or sort
  outliers: null # spikes and jumps: drop or keep; null is drop
  validation: 0.2 # the share of the pairs that is held out

  # How the file is written. null works it out.
  separator: null # a character, or comma, semicolon, tab or space
  decimal: null # point or comma
  encoding: null # such as utf-8 or cp1252
  header: null # the line that names the columns, counted from 1; 0 if there is none
  sheet: null # the sheet of a workbook, by name or by number from 0
  time_axis: null # the axis of a stored array along which time runs
