file(GLOB_RECURSE embedded CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}/configs/*.json"
     "${PROJECT_SOURCE_DIR}/traces/*.json" "${PROJECT_SOURCE_DIR}/traces/*.csv")
list(TRANSFORM embedded PREPEND "${PROJECT_SOURCE_DIR}/" OUTPUT_VARIABLE embedded_paths)
add_custom_command(
  OUTPUT embedded_files.cpp
  COMMAND "${CMAKE_COMMAND}" "-DROOT=${PROJECT_SOURCE_DIR}" "-DFILES=${embedded}" -DOUTPUT=embedded_files.cpp -P
          "${PROJECT_SOURCE_DIR}/cmake/Embed.cmake"
  DEPENDS ${embedded_paths} "${PROJECT_SOURCE_DIR}/cmake/Embed.cmake"
  VERBATIM)

secdtd_layer(
  base
  SOURCES csv.cpp csv_layout.cpp csv_row.cpp files.cpp host.cpp json_document.cpp output_file.cpp parallel.cpp parse.cpp
          presets.cpp text.cpp units.cpp written_number.cpp embedded_files.cpp
  PUBLIC fmt::fmt nlohmann_json::nlohmann_json Threads::Threads)
target_compile_definitions(secdtd_base PUBLIC SECDTD_VERSION="${PROJECT_VERSION}")
