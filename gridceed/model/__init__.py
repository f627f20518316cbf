"""What a study is about, as checked arrays: units, curves, pollutants, storage, B and the network."""
