simulated=samples=None
