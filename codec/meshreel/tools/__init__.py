"""What is built on the encoder and the decoder: compare, report, bench, batch and demo."""
