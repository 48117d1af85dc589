#include "model.h"

#include <stdio.h>

int32_t model_value(const struct model *model, size_t index) {
    return model->value_count ? model->values[index % model->value_count] : 0;
}

void violation(const struct model *model, const char *rule) {
    printf("violation %s: %s\n", model->name, rule);
}

void print_hex(const uint8_t *bytes, size_t count) {
    putchar(' ');
    while (count--) printf("%02x", *bytes++);
}
