#include "model/checkpoint_folder.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <cstdlib>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "model/python_json.hpp"

namespace secdtd {
namespace {

namespace fs = std::filesystem;

bool is_folder(const fs::path& path) {
  std::error_code ignored;
  return fs::is_directory(path, ignored);
}

std::optional<fs::path> path_in_variable(const char* name) {
  const char* value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): this program never changes its environment
  if (value == nullptr || *value == '\0') return std::nullopt;
  const std::string_view path = value;
  if (!path.starts_with("~/") || std::string_view(name) == "HOME") return path;
  return path_in_variable("HOME").value_or("~") / path.substr(2);
}

/// The first of these variables that is set decides, as in the package huggingface_hub.
fs::path hub_cache() {
  constexpr auto places = std::to_array<std::pair<const char*, std::string_view>>({
      {"HF_HUB_CACHE", ""},
      {"HUGGINGFACE_HUB_CACHE", ""},
      {"HF_HOME", "hub"},
      {"XDG_CACHE_HOME", "huggingface/hub"},
      {"HOME", ".cache/huggingface/hub"},
  });
  for (const auto& [variable, below] : places) {
    if (const auto path = path_in_variable(variable)) return below.empty() ? *path : *path / below;
  }
  return ".cache/huggingface/hub";
}

bool is_plain_name(std::string_view name) {
  const auto is_plain = [](unsigned char letter) {
    return std::isalnum(letter) != 0 || letter == '-' || letter == '_' || letter == '.';
  };
  return !name.empty() && name.front() != '.' && std::all_of(name.begin(), name.end(), is_plain);
}

/// "model" or "owner/model".
bool is_hub_name(std::string_view name) {
  const std::vector<std::string_view> parts = split(name, '/');
  return parts.size() <= 2 && std::all_of(parts.begin(), parts.end(), is_plain_name);
}

/// The snapshot of the model's main branch.
std::optional<fs::path> find_snapshot(const fs::path& cache, std::string_view name) {
  const fs::path model = cache / fmt::format("models--{}", fmt::join(split(name, '/'), "--"));
  if (!is_present(model / "refs/main")) return std::nullopt;
  const std::string commit(trim(read_text_file((model / "refs/main").string(), Bytes{1'000}).text));
  const fs::path snapshot = model / "snapshots" / commit;
  return is_plain_name(commit) && is_folder(snapshot) ? std::optional(snapshot) : std::nullopt;
}

}  // namespace

std::optional<fs::path> find_checkpoint(const std::string& name) {
  if (is_folder(name)) return name;
  if (is_present(name) || !is_hub_name(name)) return std::nullopt;
  for (const fs::path& cache : {hub_cache(), path_in_variable("SENTENCE_TRANSFORMERS_HOME").value_or(hub_cache())}) {
    if (auto snapshot = find_snapshot(cache, name)) return snapshot;
    // sentence-transformers lets users leave out the owner of its own models.
    if (auto snapshot = find_snapshot(cache, "sentence-transformers/" + name)) return snapshot;
  }
  return std::nullopt;
}

fs::path checkpoint_folder(const std::string& name) {
  if (auto folder = find_checkpoint(name)) return *folder;
  if (is_present(name) || !is_hub_name(name)) throw InputError("the checkpoint {} is not a folder", quote(name));
  throw InputError("the checkpoint {} is not a folder, nor a model in the cache {}; `hf download {}` puts one there",
                   quote(name), printable(hub_cache().string()), name);
}

bool is_present(const fs::path& path) {
  std::error_code ignored;
  return fs::exists(path, ignored);
}

std::optional<JsonValue> read_json_if_present(const fs::path& path) {
  if (!is_present(path)) return std::nullopt;
  return parse_python_json(read_text_file(path.string(), largest_tokenizer_file));
}

std::optional<JsonValue> find_in(const std::optional<JsonValue>& object, std::string_view key) {
  return object ? object->find(key) : std::nullopt;
}

bool flag_or(const std::optional<JsonValue>& object, std::string_view key, bool fallback) {
  const std::optional<JsonValue> value = find_in(object, key);
  return value ? value->flag() : fallback;
}

}  // namespace secdtd
