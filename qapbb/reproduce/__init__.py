"""The tables of Peng, Mittelmann and Li (2010), computed and set beside the published ones."""
