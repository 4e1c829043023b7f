#pragma once

#include <chrono>
#include <cstdint>
#include <string>

#include "base/party.hpp"

namespace secdtd {

using Seconds = std::chrono::duration<double>;

struct Bytes {
  std::uint64_t count = 0;

  constexpr Bytes& operator+=(Bytes other) {
    count += other.count;
    return *this;
  }
  friend constexpr Bytes operator+(Bytes a, Bytes b) { return {a.count + b.count}; }
  friend constexpr Bytes operator-(Bytes a, Bytes b) { return {a.count - b.count}; }
  friend constexpr Bytes operator*(Bytes a, std::uint64_t times) { return {a.count * times}; }
  constexpr bool operator==(const Bytes&) const = default;
  [[nodiscard]] constexpr double real() const { return static_cast<double>(count); }
};

/// The whole bytes that hold `bits`.
constexpr Bytes bytes_for_bits(std::uint64_t bits) { return {(bits + 7) / 8}; }

struct Rate {
  double bits_per_second = 0;

  [[nodiscard]] constexpr double bytes_per_second() const { return bits_per_second / 8; }
  constexpr bool operator==(const Rate&) const = default;
};

constexpr Seconds operator/(Bytes size, Rate rate) { return Seconds{size.real() / rate.bytes_per_second()}; }

/// What crossed the link. A flight is a one-way message on the longest causal chain.
struct Traffic {
  Bytes to_server;
  Bytes to_client;
  std::uint64_t flights = 0;

  constexpr Bytes& from(Party sender) { return sender == Party::client ? to_server : to_client; }
  [[nodiscard]] constexpr Bytes total() const { return to_server + to_client; }
  constexpr Traffic& operator+=(const Traffic& other) {
    to_server += other.to_server;
    to_client += other.to_client;
    flights += other.flights;
    return *this;
  }
  constexpr bool operator==(const Traffic&) const = default;
};

/// Three or four significant digits with a decimal unit, for people: "1.47 GB", "50 ms", "200 Mbps".
std::string to_text(Bytes size);
std::string to_text(Seconds time);
std::string to_text(Rate rate);

}  // namespace secdtd
