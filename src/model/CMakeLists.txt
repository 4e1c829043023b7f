secdtd_layer(
  model
  SOURCES checkpoint.cpp drop_plan.cpp forward.cpp layer.cpp random_model.cpp safetensors.cpp scoring.cpp shape.cpp
          tokenizer.cpp tokenizer_files.cpp words.cpp
  USES base
  PRIVATE Eigen3::Eigen PkgConfig::utf8proc)
