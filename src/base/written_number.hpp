#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

// Numbers as people and spreadsheets write them: "1,234.5", "1.234,5", "1 234" and "0.5 ms".
namespace secdtd {

/// With ASCII for typographic minus signs, full-width digits and the kinds of space that group digits.
std::string with_plain_signs(std::string_view text);

enum class DecimalMark : std::uint8_t { point, comma };

struct WrittenNumber {
  double value = 0;
  std::string unit;  ///< whatever follows the number

  bool operator==(const WrittenNumber&) const = default;
};

/// The finite number that `text` starts with. The other mark, a space or an apostrophe may part its thousands.
std::optional<WrittenNumber> read_number(std::string_view text, DecimalMark mark);

/// Nothing if both marks can read the text, as with "12" and "1,234", or neither can.
std::optional<DecimalMark> mark_shown_by(std::string_view text);

/// The marks that several numbers show, which settle how to read the ambiguous ones among them.
class MarksShown {
 public:
  void add(std::string_view text);
  /// Nothing if they show neither mark, or both.
  [[nodiscard]] std::optional<DecimalMark> only() const;

 private:
  bool point_ = false;
  bool comma_ = false;
};

/// By the mark that the text itself shows, or else by `usual`. Without either, "1.234" has a decimal point, and "1,234"
/// throws an InputError that starts with `field`.
std::optional<WrittenNumber> read_number(std::string_view text, std::optional<DecimalMark> usual,
                                         std::string_view field);

}  // namespace secdtd
