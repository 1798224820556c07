"""Base classes, pickling, parameters, parallel work, seeds and memory."""
