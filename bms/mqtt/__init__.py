"""Publishing a pack: its topics, Home Assistant's discovery, and the embedded broker."""
