name: napari-aitv
display_name: AITV
categories: [Segmentation, Image Processing, IO]
contributions:
  commands:
    - id: napari-aitv.segment
      title: Segment a dim, noisy image
      python_name: napari_aitv.plugin.segment.widget:SegmentWidget
    - id: napari-aitv.measure
      title: Measure objects
      python_name: napari_aitv.plugin.measure.widget:MeasureWidget
    - id: napari-aitv.batch
      title: Segment a folder
      python_name: napari_aitv.plugin.batch.widget:BatchWidget
    - id: napari-aitv.evaluate
      title: Evaluate against a truth
      python_name: napari_aitv.plugin.evaluate.widget:EvaluateWidget
    - id: napari-aitv.read
      title: Open an image with its pixel size and channel names
      python_name: napari_aitv.plugin.files.reader:get_reader
    - id: napari-aitv.write
      title: Save labels with their pixel size, or as outlines
      python_name: napari_aitv.plugin.files.writer:write_layer
    - id: napari-aitv.vessels
      title: Generate vessels
      python_name: napari_aitv.plugin.files.sample_data:vessels
    - id: napari-aitv.brain
      title: Generate a brain volume
      python_name: napari_aitv.plugin.files.sample_data:brain
    - id: napari-aitv.head
      title: Generate a T1 volume of a head
      python_name: napari_aitv.plugin.files.sample_data:head
    - id: napari-aitv.nuclei
      title: Generate a stack of nuclei
      python_name: napari_aitv.plugin.files.sample_data:nuclei
    - id: napari-aitv.colour
      title: Generate a colour scene
      python_name: napari_aitv.plugin.files.sample_data:colour
    - id: napari-aitv.spots
      title: Generate spots
      python_name: napari_aitv.plugin.files.sample_data:spots
    - id: napari-aitv.fibres
      title: Generate fibres
      python_name: napari_aitv.plugin.files.sample_data:fibres
  widgets:
    - {command: napari-aitv.segment, display_name: Segment}
    - {command: napari-aitv.measure, display_name: Measure}
    - {command: napari-aitv.batch, display_name: Batch}
    - {command: napari-aitv.evaluate, display_name: Evaluate}
  menus:
    napari/layers/segment:
      - command: napari-aitv.segment
    napari/layers/measure:
      - command: napari-aitv.measure
  readers:
    - command: napari-aitv.read
      filename_patterns: [
        "*.tiff", "*.tif", "*.lsm", "*.btf", "*.png", "*.gif", "*.jpeg", "*.jpg", "*.bmp",
        "*.ppm.gz", "*.ppm", "*.pgm.gz", "*.pgm", "*.pbm", "*.pnm", "*.nii.gz", "*.nii",
        "*.mnc.gz", "*.mnc", "*.mgz", "*.mgh.gz", "*.mgh", "*.dcm", "*.dicom", "*.ima", "*.nrrd",
        "*.nhdr", "*.mha", "*.mhd", "*.rawb.gz", "*.rawb", "*.raws.gz", "*.raws", "*.zarr",
        "*.mrcs", "*.mrc", "*.ims", "*.npy", "*.czi", "*.nd2", "*.lif", "*.hdr", "*.stk", "*.st",
        "*.map", "*.rec", "*.companion.ome"
      ]
      accepts_directories: true
  writers:
    - command: napari-aitv.write
      display_name: TIFF with pixel size
      layer_types: [labels]
      filename_extensions: [.tif, .tiff, .ome.tif, .ome.tiff]
    - command: napari-aitv.write
      display_name: NIfTI
      layer_types: [labels]
      filename_extensions: [.nii.gz, .nii]
    - command: napari-aitv.write
      display_name: OME-Zarr
      layer_types: [labels]
      filename_extensions: [.ome.zarr, .zarr]
    - command: napari-aitv.write
      display_name: ImageJ ROI set
      layer_types: [labels]
      filename_extensions: [.zip]
    - command: napari-aitv.write
      display_name: GeoJSON for QuPath
      layer_types: [labels]
      filename_extensions: [.geojson]
  sample_data:
    - {command: napari-aitv.vessels, key: vessels, display_name: Vessels}
    - {command: napari-aitv.brain, key: brain, display_name: "Brain (3D, 4 classes)"}
    - {command: napari-aitv.head, key: head, display_name: "Head (3D, 3 classes in the brain)"}
    - {command: napari-aitv.nuclei, key: nuclei, display_name: Nuclei (3D)}
    - {command: napari-aitv.colour, key: colour, display_name: Colour scene (6 classes)}
    - {command: napari-aitv.spots, key: spots, display_name: Spots}
    - {command: napari-aitv.fibres, key: fibres, display_name: Fibres}
