"""The config file: its keys, loading it, its template, and finding the models and drivers that it names."""
