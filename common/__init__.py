"""What every other folder needs: the product's errors and the decoding of users' text files. Internal."""
