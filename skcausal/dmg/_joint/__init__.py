"""All groups of a model as one vector under linear constraints, with the latents integrated out."""
