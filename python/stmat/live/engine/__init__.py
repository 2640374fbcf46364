"""A desk without any input or output: `step.step` takes the state and a line, and gives records."""
