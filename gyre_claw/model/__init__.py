"""All that only describes a run: the physics, the schemes, the step and the experiment."""
