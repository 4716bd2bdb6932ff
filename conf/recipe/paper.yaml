# Full-batch Adam from the paper's initial weights, with a rate that decays exponentially.
name: paper
epochs: ${system.paper.epochs}
learning_rate: ${system.paper.learning_rate}
final_learning_rate: ${system.paper.final_learning_rate}
