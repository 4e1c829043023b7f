#pragma once

#include <optional>
#include <string>
#include <vector>

#include "report/value.hpp"
#include "scenario/forecast.hpp"

// Times with their error bars, as fields and as text.
namespace secdtd {

/// People see only the digits that its bar supports.
RoundedTime rounded(const BoundedTime& time);

/// `KEY_low` and `KEY_high`, which are empty without a time or without a bar.
Record bounds_of(const std::string& key, const std::optional<BoundedTime>& time);
/// Those of `first_token_seconds` and `seconds_per_token`, or no field.
Record bounds_of(const std::optional<TokenTimes>& times);
/// The same for a table in which only some rows generate: the others have these columns empty.
Record token_bound_columns(const std::optional<TokenTimes>& times);

/// "14 s (12 s to 16 s)".
std::string describe(const BoundedTime& time);

/// `error_bar_source`, and `error_bar` with each part's factor and validation.
Record fields_of(const ErrorBar& bar);
/// A line that says what the bar means.
std::string bar_line(const ErrorBar& bar);
/// The same, and which validation it comes from.
std::string bar_line_with_sources(const ErrorBar& bar);

/// `tcp_cubic_seconds` and `tcp_bbr_seconds` with their bounds. They are empty where the link is TCP already.
Record fields_of(const std::vector<TcpTime>& over_tcp);
/// A sentence on the times over TCP, or nothing if neither is 1% from the `ideal` link's.
std::string tcp_sentence(const std::vector<TcpTime>& over_tcp, Seconds ideal);

}  // namespace secdtd
