"""Local iterative improvement for the wavelet coder, which `improve=local` switches on."""
