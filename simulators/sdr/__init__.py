"""A simulated coherent receiver: the bench's scene as IQ samples, behind Heimdall's or iiod's protocol."""
