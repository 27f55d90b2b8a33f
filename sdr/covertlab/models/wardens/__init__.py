"""What Willie decides on."""
