"""Fast fading and interference for links with one stream. `radio.spatial` has the channel between arrays."""
