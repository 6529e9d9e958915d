name: napari-aitv
display_name: AITV
categories: [Segmentation, Image Processing, IO]
contributions:
  commands:
    - id: napari-aitv.segment
      title: Segment a dim, noisy image
      python_name: napari_aitv.plugin.segment_widget:SegmentWidget
    - id: napari-aitv.batch
      title: Segment a folder
      python_name: napari_aitv.plugin.batch_widget:BatchWidget
    - id: napari-aitv.evaluate
      title: Evaluate against a truth
      python_name: napari_aitv.plugin.evaluate_widget:EvaluateWidget
    - id: napari-aitv.read
      title: Open NIfTI, MINC or DICOM
      python_name: napari_aitv.plugin.reader:get_reader
    - id: napari-aitv.vessels
      title: Generate vessels
      python_name: napari_aitv.plugin.sample_data:vessels
    - id: napari-aitv.brain
      title: Generate a brain volume
      python_name: napari_aitv.plugin.sample_data:brain
    - id: napari-aitv.nuclei
      title: Generate a stack of nuclei
      python_name: napari_aitv.plugin.sample_data:nuclei
    - id: napari-aitv.colour
      title: Generate a colour scene
      python_name: napari_aitv.plugin.sample_data:colour
  widgets:
    - {command: napari-aitv.segment, display_name: Segment}
    - {command: napari-aitv.batch, display_name: Batch}
    - {command: napari-aitv.evaluate, display_name: Evaluate}
  menus:
    napari/layers/segment:
      - command: napari-aitv.segment
  readers:
    - command: napari-aitv.read
      filename_patterns: ["*.nii", "*.nii.gz", "*.hdr", "*.mnc", "*.mnc.gz", "*.dcm", "*.dicom", "*.ima"]
      accepts_directories: true
  sample_data:
    - {command: napari-aitv.vessels, key: vessels, display_name: Vessels}
    - {command: napari-aitv.brain, key: brain, display_name: "Brain (3D, 4 classes)"}
    - {command: napari-aitv.nuclei, key: nuclei, display_name: Nuclei (3D)}
    - {command: napari-aitv.colour, key: colour, display_name: Colour scene (6 classes)}
