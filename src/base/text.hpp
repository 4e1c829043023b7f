#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace secdtd {

std::string_view trim(std::string_view text);

/// Lower-cases ASCII letters only.
std::string lower_case(std::string_view text);

/// The trimmed pieces between separators, empty ones included.
std::vector<std::string_view> split(std::string_view text, char separator);

std::string join(std::span<const std::string> items, std::string_view separator = ", ");

/// Users' text with control characters replaced, so that it cannot steer a terminal.
std::string printable(std::string_view text);

/// Users' text for an error message: printable, cut to a readable length, in single quotes.
std::string quote(std::string_view text);

/// " (did you mean 'x'?)" for the candidate nearest to `word`, or nothing if none is near.
std::string suggestion(std::string_view word, std::span<const std::string> candidates);

}  // namespace secdtd
