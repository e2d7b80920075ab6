"""Speed, memory and accuracy, measured on simulated photos. Run `python -m benchmarks` from the project's root."""
