"""Path loss, shadowing and line of sight."""
