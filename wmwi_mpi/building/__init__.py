"""Model building: what the keys of [model] describe, put on a grid."""
