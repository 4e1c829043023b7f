#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

#include "base/json_document.hpp"

// Finds a checkpoint's files, and reads those of them that are JSON.
namespace secdtd {

inline constexpr Bytes largest_tokenizer_file{64'000'000};

/// `name` if it is a folder. Else the folder in Hugging Face's local cache that holds the hub's model of that name,
/// such as "google-bert/bert-base-uncased". Nothing is ever downloaded.
std::optional<std::filesystem::path> find_checkpoint(const std::string& name);
/// The same, but throws InputError if there is none.
std::filesystem::path checkpoint_folder(const std::string& name);

bool is_present(const std::filesystem::path& path);
std::optional<JsonValue> read_json_if_present(const std::filesystem::path& path);

std::optional<JsonValue> find_in(const std::optional<JsonValue>& object, std::string_view key);
bool flag_or(const std::optional<JsonValue>& object, std::string_view key, bool fallback);

}  // namespace secdtd
