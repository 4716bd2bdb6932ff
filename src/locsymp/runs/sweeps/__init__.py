"""Many runs: planning their folders, the queue and its workers, and the summary."""
