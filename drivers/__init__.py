"""Device drivers. `bms` finds them through the `bms.drivers` entry-point group."""
