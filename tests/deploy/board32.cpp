// Stands in for the Arduino core of a 32-bit board, whose converter has 12 bits and is as slow as a SAMD21's. Its
// micros() wraps after 3 s, and it stalls for 45 ms every 2 s, as a USB stack may. Input and output are as in uno.c.

#include <cstdint>
#include <cstdio>
#include <vector>

#define F(text) text
const uint8_t A0 = 14;
const uint32_t INPUT_US = 50, CONVERSION_US = 850, STALL_US = 45000, STALL_EVERY_US = 2000000, WRAP_US = 3000000;

std::vector<uint16_t> millivolts;
uint64_t nowUs, stallUs = STALL_EVERY_US + 200000;

uint32_t micros() { return ++nowUs - WRAP_US; }
#ifdef ESP8266
const int bits = 10;
#else
int bits = 12;
void analogReadResolution(int wanted) { bits = wanted; }
#endif
int analogRead(uint8_t) {
  int counts = (millivolts.at(nowUs / INPUT_US) << bits) / 5000;
  nowUs += CONVERSION_US;
  return counts;
}

struct {
  void begin(long) {}
  void print(const char *text) { fputs(text, stdout); }
  void print(unsigned number) { printf("%u", number); }
  void println(const char *text) { printf("%s\r\n", text); }
} Serial;

#include "../../deploy/arduino/ppgd_sensor/ppgd_sensor.ino"

int main() {
  for (uint16_t value; fread(&value, sizeof value, 1, stdin) == 1;) millivolts.push_back(value);
  for (setup(); nowUs + 10000 < millivolts.size() * INPUT_US; loop())
    if (nowUs > stallUs) nowUs += STALL_US, stallUs += STALL_EVERY_US;
}
