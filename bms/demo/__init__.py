"""The paper's 18-cell test on simulated cells, through the real service and a real broker."""
