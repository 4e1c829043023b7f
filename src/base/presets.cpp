#include "base/presets.hpp"

#include <algorithm>
#include <filesystem>

#include "base/errors.hpp"
#include "base/host.hpp"
#include "base/text.hpp"

namespace secdtd {

TextFile embedded_file(std::string_view path) {
  const auto files = embedded_files();
  const auto file = std::find_if(files.begin(), files.end(), [&](const auto& each) { return each.path == path; });
  require(file != files.end(), "a built-in file is missing");
  return {std::string(path), std::string(file->text)};
}

std::vector<std::string> preset_names(std::string_view folder) {
  std::vector<std::string> names;
  for (const EmbeddedFile& file : embedded_files()) {
    constexpr std::string_view extension = ".json";
    const std::string_view path = file.path;
    if (path.substr(0, path.rfind('/')) == folder && path.ends_with(extension))
      names.emplace_back(path.substr(folder.size() + 1, path.size() - folder.size() - 1 - extension.size()));
  }
  std::sort(names.begin(), names.end());
  return names;
}

TextFile preset_or_file(std::string_view folder, const std::string& name, std::string_view flag, Bytes limit) {
  const std::vector<std::string> names = preset_names(folder);
  if (const auto preset = std::find(names.begin(), names.end(), lower_case(name)); preset != names.end()) {
    return embedded_file(fmt::format("{}/{}.json", folder, *preset));
  }
  std::error_code ignored;
  if (hosted_file(name) == nullptr && !std::filesystem::exists(name, ignored)) {
    throw InputError("{}: {} is neither a preset nor a file{}; the presets are {}", flag, quote(name),
                     suggestion(name, names), join(names));
  }
  return read_text_file(name, limit);
}

}  // namespace secdtd
