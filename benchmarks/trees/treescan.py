simulated = samples = None
