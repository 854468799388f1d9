"""What is worked out from a state: derived fields, energy, and the state on another grid."""
