"""The blur operator, PSFs, deblurring and denoising."""
