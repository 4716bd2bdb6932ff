# Curves, figures and HParams for TensorBoard, in the run's folder.
tensorboard:
  _target_: locsymp.runs.board.Board
