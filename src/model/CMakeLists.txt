secdtd_layer(
  model
  SOURCES checkpoint.cpp drop_plan.cpp forward.cpp layer.cpp matrix_product.cpp random_model.cpp safetensors.cpp
          scoring.cpp shape.cpp tokenizer.cpp tokenizer_files.cpp words.cpp
  USES base
  PRIVATE Eigen3::Eigen PkgConfig::utf8proc "${DNNL_LIBRARY}" ${OpenMP_CXX_LIBRARIES})
target_include_directories(secdtd_model SYSTEM PRIVATE "${DNNL_INCLUDE_DIR}")
