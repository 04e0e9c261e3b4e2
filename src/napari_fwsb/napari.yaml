name: napari-fwsb
display_name: napari-fwsb
visibility: public
categories: ["Image Processing"]
contributions:
  commands:
    - id: napari-fwsb.deblur
      title: Deblur (deconvolution and denoising)
      python_name: napari_fwsb.viewer.widgets.deblur:DeblurWidget
    - id: napari-fwsb.reconstruct
      title: MRI reconstruction (compressed sensing)
      python_name: napari_fwsb.viewer.widgets.mri:MriWidget
    - id: napari-fwsb.convergence
      title: Convergence
      python_name: napari_fwsb.viewer.widgets.convergence:ConvergenceWidget
    - id: napari-fwsb.read
      title: Open an image or k-space
      python_name: napari_fwsb.viewer.hooks.reader:get_reader
    - id: napari-fwsb.write
      title: Save with voxel size and position
      python_name: napari_fwsb.viewer.hooks.writer:write
    - id: napari-fwsb.sample_shaken
      title: Shaken photo
      python_name: napari_fwsb.viewer.hooks.samples:shaken
    - id: napari-fwsb.sample_t1
      title: Blurred phantom
      python_name: napari_fwsb.viewer.hooks.samples:blurred_phantom
    - id: napari-fwsb.sample_clock
      title: Clock photo
      python_name: napari_fwsb.viewer.hooks.samples:clock
    - id: napari-fwsb.sample_cells
      title: Fluorescence z-stack
      python_name: napari_fwsb.viewer.hooks.samples:fluorescence
    - id: napari-fwsb.sample_aberrated
      title: Fluorescence with spherical aberration
      python_name: napari_fwsb.viewer.hooks.samples:aberrated
    - id: napari-fwsb.sample_t2
      title: Phantom on radial lines
      python_name: napari_fwsb.viewer.hooks.samples:radial_phantom
    - id: napari-fwsb.sample_coils
      title: Phantom with 8 coils
      python_name: napari_fwsb.viewer.hooks.samples:coils
    - id: napari-fwsb.sample_spokes
      title: Phantom on golden-angle spokes
      python_name: napari_fwsb.viewer.hooks.samples:spokes
    - id: napari-fwsb.sample_cine
      title: Beating phantom
      python_name: napari_fwsb.viewer.hooks.samples:cine
  widgets:
    - command: napari-fwsb.deblur
      display_name: Deblur
    - command: napari-fwsb.reconstruct
      display_name: MRI reconstruction
    - command: napari-fwsb.convergence
      display_name: Convergence
  menus:
    napari/layers/filter:
      - command: napari-fwsb.deblur
    napari/layers/transform:
      - command: napari-fwsb.reconstruct
    napari/layers/measure:
      - command: napari-fwsb.convergence
  readers:
    - command: napari-fwsb.read
      accepts_directories: true
      filename_patterns:
        ["*.cfl", "*.hdr", "*.h5", "*.hdf5", "*.mrd", "*.ismrmrd", "*.mat", "*.npy", "*.npz",
         "*.dat", "fid", "rawdata.job0", "acqp", "method",
         "*.7", "*.raw", "*.lab", "*.sin", "*.data", "*.list",
         "*.czi", "*.lif", "*.nd2", "*.dv", "*.r3d", "*.nii", "*.nii.gz", "*.zarr",
         "*.webp", "*.avif", "*.bmp"]
  writers:
    - command: napari-fwsb.write
      display_name: NIfTI
      layer_types: ["image"]
      filename_extensions: [".nii", ".nii.gz"]
    - command: napari-fwsb.write
      display_name: BART, with phase
      layer_types: ["image"]
      filename_extensions: [".cfl"]
    - command: napari-fwsb.write
      display_name: OME-TIFF
      layer_types: ["image"]
      filename_extensions: [".ome.tif", ".ome.tiff"]
    - command: napari-fwsb.write
      display_name: JPEG, upright and with its profile
      layer_types: ["image"]
      filename_extensions: [".jpg", ".jpeg"]
  sample_data:
    - command: napari-fwsb.sample_shaken
      key: shaken
      display_name: "Deblur: shaken photo (simulated)"
    - command: napari-fwsb.sample_t1
      key: t1
      display_name: "Deblur: blurred phantom (simulated)"
    - command: napari-fwsb.sample_clock
      key: clock
      display_name: "Deblur: photo with motion blur"
    - command: napari-fwsb.sample_cells
      key: cells
      display_name: "Deblur: fluorescence z-stack (simulated)"
    - command: napari-fwsb.sample_aberrated
      key: aberrated
      display_name: "Deblur: z-stack with spherical aberration (simulated)"
    - command: napari-fwsb.sample_t2
      key: t2
      display_name: "MRI: 10 radial lines (simulated)"
    - command: napari-fwsb.sample_coils
      key: coils
      display_name: "MRI: 8 coils (simulated)"
    - command: napari-fwsb.sample_spokes
      key: golden-angle
      display_name: "MRI: golden-angle spokes (simulated)"
    - command: napari-fwsb.sample_cine
      key: cine
      display_name: "MRI: beating heart (simulated)"
