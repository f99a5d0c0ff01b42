"""What every layer needs: errors, limits, the wording of messages, and how kernels are compiled."""
