# Curves, figures and HParams for TensorBoard, in the run's folder.
