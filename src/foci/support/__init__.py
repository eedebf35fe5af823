"""What every layer uses: errors, compilation, workers, files and wording."""
