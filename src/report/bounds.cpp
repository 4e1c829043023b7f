#include "report/bounds.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/text.hpp"

namespace secdtd {
namespace {

/// An end of the bar has the unit and the digits of the time itself.
RoundedTime rounded_like(const BoundedTime& time, Seconds end) {
  const Seconds unit = clock_unit(time.seconds);
  return {end, (time / unit.count()).digits(), unit};
}

}  // namespace

RoundedTime rounded(const BoundedTime& time) { return rounded_like(time, time.seconds); }

Record bounds_of(const std::string& key, const std::optional<BoundedTime>& time) {
  // A sweep that an earlier release saved has no bars.
  if (!time || (time->seconds.count() > 0 && time->high == time->low)) return {{key + "_low", {}}, {key + "_high", {}}};
  return {{key + "_low", rounded_like(*time, time->low)}, {key + "_high", rounded_like(*time, time->high)}};
}

Record bounds_of(const std::optional<TokenTimes>& times) { return times ? token_bound_columns(times) : Record{}; }

Record token_bound_columns(const std::optional<TokenTimes>& times) {
  return bounds_of("first_token_seconds", times ? std::optional(times->first) : std::nullopt) +
         bounds_of("seconds_per_token", times ? std::optional(times->later) : std::nullopt);
}

std::string describe(const BoundedTime& time) {
  const auto text = [&](Seconds each) { return to_text(Value(rounded_like(time, each))); };
  if (time.high == time.low) return text(time.seconds);
  return fmt::format("{} ({} to {})", text(time.seconds), text(time.low), text(time.high));
}

Record fields_of(const ErrorBar& bar) {
  return {{"error_bar_source", bar.source()},
          {"error_bar", Record{{"coverage", bar_coverage},
                               {"compute_factor", bar.compute.factor},
                               {"compute_source", bar.compute.source},
                               {"link_factor", bar.link.factor},
                               {"link_source", bar.link.source}}}};
}

std::string bar_line(const ErrorBar& bar) {
  // What follows a semicolon in the source is a caveat, such as that no run checks a user's own file.
  const std::string& source = bar.compute.source;
  const std::string caveat = source.substr(std::min(source.find("; "), source.size()));
  return fmt::format(
      "Error bars are made to hold {:.0f}% of real runs{}{} within a factor of {:.3g}, the link within {:.3g}.",
      100 * bar_coverage, caveat, caveat.empty() ? ": computing" : ". Computing is", bar.compute.factor,
      bar.link.factor);
}

std::string bar_line_with_sources(const ErrorBar& bar) {
  return fmt::format("Error bars are made to hold {:.0f}% of real runs. {}", 100 * bar_coverage, bar.source());
}

Record fields_of(const std::vector<TcpTime>& over_tcp) {
  Record fields;
  for (const std::string_view rule : sim::congestion_names) {
    std::optional<BoundedTime> time;
    for (const TcpTime& each : over_tcp) {
      if (name_of(each.congestion) == rule) time = each.time;
    }
    const std::string key = fmt::format("tcp_{}_seconds", rule);
    fields = fields + Record{{key, time ? Value(rounded(*time)) : Value()}} + bounds_of(key, time);
  }
  return fields;
}

std::string tcp_sentence(const std::vector<TcpTime>& over_tcp, Seconds ideal) {
  const auto differs = [&](const TcpTime& each) { return std::chrono::abs(each.time.seconds - ideal) > ideal / 100; };
  if (std::none_of(over_tcp.begin(), over_tcp.end(), differs)) return "";
  std::vector<std::string> parts;
  parts.reserve(over_tcp.size());
  for (const TcpTime& each : over_tcp) {
    parts.push_back(fmt::format("{} under {}", describe(each.time),
                                each.congestion == sim::Congestion::cubic ? "CUBIC, Linux's default" : "BBR"));
  }
  return fmt::format("Over real TCP it takes {}.", join(parts, ", and "));
}

}  // namespace secdtd
