"""What several stages use: footage, flow, aligning a frame, quantising."""
