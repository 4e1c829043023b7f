#include "support/scratch_folder.hpp"

#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "base/errors.hpp"

namespace secdtd::testing {

ScratchFolder::ScratchFolder() : path_((std::filesystem::temp_directory_path() / "secdtd-XXXXXX").string()) {
  require(::mkdtemp(path_.data()) != nullptr, "no temporary folder could be made");
}

ScratchFolder::~ScratchFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string ScratchFolder::path(std::string_view name) const { return fmt::format("{}/{}", path_, name); }

std::string ScratchFolder::write(std::string_view name, std::string_view content) const {
  std::ofstream(path(name), std::ios::binary) << content;
  return path(name);
}

}  // namespace secdtd::testing
