"""Frames measured against their source: PSNR, SSIM, VMAF, and JPEG's size."""
