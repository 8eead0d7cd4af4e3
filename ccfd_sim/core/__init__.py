"""What every layer uses: blocks, units, errors, files and compilation."""
