"""What all formats share: unpacking, decoding, lines of numbers and safe writing."""
